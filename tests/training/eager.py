"""A user's module that starts JAX's devices when it is imported."""

import jax.numpy as jnp

ONES = jnp.ones(3)
