"""One Kneser-Ney estimator and one back-off model, for any kind of token."""
