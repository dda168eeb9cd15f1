"""How each observed series follows from a latent process."""
