"""What users hold. Only here do a model, the sampler and a posterior meet."""
