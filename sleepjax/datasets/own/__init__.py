"""A user's own nights: folders, npz files, manifests, pairing and subjects."""
