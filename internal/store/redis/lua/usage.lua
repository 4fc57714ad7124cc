-- Combines packed usage with a record's, as Usage.Add and Usage.Join do.

local today = math.floor(now / DAY)

local function ahead(day) return day > today + 1 end

local function trimDays(days)
  while #days > 24 * USAGE_DAYS do
    local at = #days + 1
    while at > 1 and ahead(struct.unpack('>i8', days, at - 24)) do at = at - 24 end
    if at > #days then at = 1 end
    days = string.sub(days, 1, at - 1) .. string.sub(days, at + 24)
  end
  return days
end

local function sum(a, b) return math.min(a + b, 2 ^ 53 - 1) end

-- Newly counted usage is added, and its dates are judged. Any other is joined.
local function combineUsage(id, usage, derived, counted)
  local held = call('HGET', USAGE, id)
  if not held then
    if call('HEXISTS', RECORDS, id) == 0 then return end
    held = struct.pack(TRIPLE, 0, 0, 0)
  end
  local op, days = counted and sum or math.max, string.sub(held, 25)
  for from = 25, #usage, 24 do
    local day, accepted, refused = struct.unpack(TRIPLE, usage, from)
    if counted and ahead(day) then day = today end
    local before = #days -- the bytes of the days that come earlier
    while before > 0 and struct.unpack('>i8', days, before - 23) >= day do before = before - 24 end
    local after = before
    if before < #days then
      local heldDay, heldAccepted, heldRefused = struct.unpack(TRIPLE, days, before + 1)
      if heldDay == day then
        accepted, refused, after = op(accepted, heldAccepted), op(refused, heldRefused), before + 24
      end
    end
    days = string.sub(days, 1, before) .. struct.pack(TRIPLE, day, accepted, refused) .. string.sub(days, after + 1)
  end
  local accepted, refused, lastUsed = struct.unpack(TRIPLE, usage)
  local heldAccepted, heldRefused, heldLastUsed = struct.unpack(TRIPLE, held)
  if counted and lastUsed > now + DAY then lastUsed = now end
  if counted and lastUsed > 0 and heldLastUsed > now + DAY then heldLastUsed = 0 end
  local totals = struct.pack(TRIPLE, op(accepted, heldAccepted), op(refused, heldRefused), math.max(lastUsed, heldLastUsed))
  call('HSET', USAGE, id, totals .. trimDays(days))
  if derived ~= '0' then
    held = call('HGET', USAGE, id .. DERIVED)
    call('HSET', USAGE, id .. DERIVED, struct.pack('>i8', op(tonumber(derived), held and struct.unpack('>i8', held) or 0)))
  end
end
