"""The daily panel of any central bank, built as its market file describes."""
