"""The methods behind `lld`, `pcp` and `block_sparse`. Nothing here is public.

Each method is a generator of `bounds.Step`; `driver.decompose` runs them and stops on the gap.
"""
