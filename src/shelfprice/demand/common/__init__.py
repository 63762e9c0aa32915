"""Features, levels, noise and priors that several families of model share."""
