"""What theory predicts, with no sampling noise."""
