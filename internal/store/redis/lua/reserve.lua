-- Takes a floor and a count. Returns the first of that many consecutive serials.

raise()
local first = nextSerial()
serial = first + number() - 1
saveLatest()
return first
