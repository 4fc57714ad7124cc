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

local ITEM = '>i8i8s'

local function unpackList(packed)
  local list, at = {}, 1
  while at <= #packed do
    local item = {}
    item.count, item.credit, item.name, at = struct.unpack(ITEM, packed, at)
    list[#list + 1] = item
  end
  return list
end

local function dropWeakest(list, n)
  local weakest = SAFE_ORIGINS + 1
  for i = weakest, #list do
    if list[i].credit < list[weakest].credit then weakest = i end
  end
  local least = math.min(table.remove(list, weakest).credit, n)
  for i = SAFE_ORIGINS + 1, #list do
    local left = list[i].credit - least
    list[i].credit = left - math.floor(left / CREDIT_DECAY)
  end
end

-- As usage.AddOrigin. Codes are too few to fill a list.
local function combineList(field, packed, op)
  if packed == '' then return end
  local list = unpackList(call('HGET', USAGE, field) or '')
  for _, new in ipairs(unpackList(packed)) do
    local at = 1
    while list[at] and list[at].name ~= new.name do at = at + 1 end
    if at > MAX_ORIGINS then
      dropWeakest(list, new.count)
      at = MAX_ORIGINS
    end
    local item = list[at] or { count = 0, credit = 0, name = new.name }
    item.count, item.credit = op(item.count, new.count), op(item.credit, new.count)
    while at > 1 and item.count > list[at - 1].count do list[at], at = list[at - 1], at - 1 end
    list[at] = item
  end
  for i, item in ipairs(list) do list[i] = struct.pack(ITEM, item.count, item.credit, item.name) end
  call('HSET', USAGE, field, table.concat(list))
end

-- Newly counted usage is added, and its dates are judged. Any other is joined.
local function combineUsage(id, usage, derived, codes, origins, counted)
  local held = usageOf(id)
  if not held then return end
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
  keepUsage(id, totals .. trimDays(days))
  if derived ~= '' then
    local count, day = struct.unpack('>i8i8', derived)
    local heldCount, heldDay = struct.unpack('>i8i8', (call('HGET', USAGE, id .. DERIVED) or '') .. string.rep('\0', 16))
    if counted then day = math.min(day, today) end
    call('HSET', USAGE, id .. DERIVED, struct.pack('>i8i8', op(count, heldCount), math.max(day, heldDay)))
  end
  combineList(id .. CODES, codes, op)
  combineList(id .. ORIGINS, origins, op)
end

local function combineUsages(usages, counted)
  for id, usage, derived, codes, origins in usages do combineUsage(id, usage, derived, codes, origins, counted) end
end
