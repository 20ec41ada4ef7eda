"""What added reserves do to rates and lending (Diamond, Jiang and Ma 2024)."""
