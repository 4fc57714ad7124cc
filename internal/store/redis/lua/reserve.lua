-- Takes a floor, cutoffs' keys with expiries, and a count. Returns the first of
-- that many consecutive serials.

raise(false, false)
for cutoffKey, expiry in rows(2) do call('ZADD', EXPIRIES, 'GT', expiry, cutoffKey) end
local first = nextSerial()
latest.serial = first + number() - 1
save()
return first
