"""The average default rate over a stated span, and priors from long histories."""
