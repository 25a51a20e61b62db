"""Integer programs in PuLP, solved by HiGHS: the cell-level baseline, and the paper's own two."""
