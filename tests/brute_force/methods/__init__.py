"""The methods, one file each. Of gridtoll they use only the input arrays, `Study.model()`."""
