-- Takes pairs of a field and a time, and returns each field's time, as store.LaterUse.

local times = {}
while more() do
  local field, use = take(), number()
  local held = call('HGET', USAGE, field)
  local stored = held and struct.unpack('>i8', held) or 0
  local later = use == 0 and stored or math.min(math.max(stored, use), now)
  if later ~= stored then call('HSET', USAGE, field, struct.pack('>i8', later)) end
  times[#times + 1] = later
end
return times
