"""Makes model files, with PyTorch. An artist never needs it, and it is not in the extension."""
