"""The methods behind `lld`, `pcp`, `block_sparse` and `row_cell`. Nothing here is public.

Each method is a generator of `bounds.Step`; `driver.decompose` runs them and stops on the gap.
"""
