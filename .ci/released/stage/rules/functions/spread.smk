def spread_data(pattern):
    (batch,) = batches(5, 5)
    return pattern.format(system="two_scale", cycles=500, alpha_r=0.5, replicates=batch)
