"""What is measured of an estimator. The simulated and the exact side both go through this package.

A channel is one number for each replication, NaN where there is none. A measure is a function of the moments of
some channels: the bias is the mean of `error`, the coverage the mean of `covered`, and so on.
"""
