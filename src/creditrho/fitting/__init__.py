"""The public model classes and `Fit`, which connect the packages model, sampler and posterior."""
