-- Takes a floor. Returns the time, the serial, the expiry, and each key with its expiry.

if raise() then saveLatest() end
local reply = { int(micros), int(serial), int(expiry) }
for i, value in ipairs(call('HGETALL', KEY_EXPIRIES)) do reply[3 + i] = value end
return reply
