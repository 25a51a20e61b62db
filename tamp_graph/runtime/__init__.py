"""What long work needs: a time budget, progress, compiled kernels and native calls that Ctrl-C can end."""
