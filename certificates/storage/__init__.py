"""The certificate file. No bound rests on anything here."""
