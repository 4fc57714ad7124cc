-- Takes a cutoff's key, and returns the latest expiry under it, or zero.

return kept(take())
