-- Takes the size of a step, and does one. Returns 1 if there may be more to do.

return rebuild(number()) and 1 or 0
