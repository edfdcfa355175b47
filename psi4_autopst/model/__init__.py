"""The data that the stages hand to each other, and the protocols between them."""
