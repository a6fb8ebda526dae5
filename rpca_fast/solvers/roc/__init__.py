"""The methods behind `rpca_fast.roc_pca`."""
