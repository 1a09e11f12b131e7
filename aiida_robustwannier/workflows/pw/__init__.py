"""What the work chains read from pw.x's nodes, and what they run on top of them."""
