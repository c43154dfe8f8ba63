"""Pictures of link simulations: fading, bit error rates and losses. `panels` is their frame."""
