-- Notices that keys or writes were lost.

-- Asks for a fresh Lost. That waits for a script with a floor, to be above it.
local function unsettle()
  unsettled = true
  call('HSET', META, 'unsettled', '1')
end

-- Leaves a key's name for the next Raise to log.
local function report(key)
  local names = call('HGET', META, 'missed') or ''
  local name = string.match(key, '[^:]*$') .. ' '
  if not string.find(' ' .. names, ' ' .. name, 1, true) then call('HSET', META, 'missed', names .. name) end
end

-- With no log, every replica finds a gap and writes back all that it knows.
local function askReplicas()
  readHead()
  call('DEL', LOG)
  unsettle()
end

-- Replicas read these hashes whole, so they can hold no seal. Instead meta has a
-- tally of each: its length, the horizon's lapse, and one of its fields.
local TALLIED, TALLIES = { SET, CREDENTIALS, KEY_EXPIRIES }, { 'tally:set', 'tally:credentials', 'tally:key-marks' }
local tallies

local function horizon(key) return key == SET and select(3, entry('h')) or 0 end

local function parseTally(tally)
  local length, lapse, witness = string.match(tally or '0 0 ', '^(%d+) (%d+) (.*)$')
  return tonumber(length), tonumber(lapse), witness
end

local function checkTallies()
  tallies = call('HMGET', META, unpack(TALLIES))
  for i, key in ipairs(TALLIED) do
    local length, lapse, witness = parseTally(tallies[i])
    local shrunk = length > 0 and (call('HLEN', key) < length or call('HEXISTS', key, witness) == 0)
    -- The sweep of release 0.1.0 keeps no tally, but it does raise the horizon.
    if shrunk and horizon(key) <= lapse then
      report(key)
      askReplicas()
    end
  end
end

local function saveTallies()
  for i, key in ipairs(TALLIED) do
    local length, _, witness = call('HLEN', key), select(2, parseTally(tallies[i]))
    if length > 0 and call('HEXISTS', key, witness) == 0 then
      local page = { '0' }
      repeat page = call('HSCAN', key, page[1], 'COUNT', 1) until page[2][1]
      witness = page[2][1]
    end
    local tally = int(length) .. ' ' .. int(horizon(key)) .. ' ' .. witness
    if tally ~= tallies[i] then call('HSET', META, TALLIES[i], tally) end
  end
end

local rebuilding = false

local function checkSeals()
  -- Each hash that nobody can write back, then what would be left dangling.
  for _, keys in ipairs({ { RECORDS, INDEX, PURGES, USAGE }, { USAGE }, { AUDIT, AUDIT_INDEX }, { STREAMS, STREAM_TIMES } }) do
    if call('HSETNX', keys[1], SEAL, '0') == 1 then
      report(keys[1])
      if keys[1] == RECORDS then call('HSET', META, 'records-lost', int(latest.expiry)) end
      if keys[2] then call('DEL', unpack(keys, 2)) end
    end
  end
  for _, pair in ipairs(derived()) do
    local held = sealOf(pair[1])
    if not held then
      report(pair[1])
      seal(pair[1], '0')
    end
    rebuilding = rebuilding or held ~= SEAL
  end
  if not sealOf(EXPIRIES) then
    report(EXPIRIES)
    seal(EXPIRIES, '')
    unsettle()
  end
end

-- Redis is empty, or has lost meta, or only release 0.1.0 has written to it.
local function adopt()
  local sealed = sealOf(EXPIRIES) or call('HEXISTS', RECORDS, SEAL) == 1
  if sealed then
    report(META)
    local marks = call('HGETALL', KEY_EXPIRIES)
    for i = 2, #marks, 2 do lift('expiry', tonumber(marks[i])) end
  else
    for _, pair in ipairs(derived()) do
      if not sealOf(pair[1]) then seal(pair[1], looksWhole(unpack(pair)) and '' or '0') end
    end
    for _, key in ipairs({ RECORDS, USAGE, AUDIT, STREAMS }) do call('HSET', key, SEAL, '0') end
    seal(EXPIRIES, '')
  end
  if sealed or call('HEXISTS', META, 'ring') == 0 then askReplicas() else unsettle() end
end

-- Must come before a write to a tallied hash, which could hide its loss.
local function examine()
  if not saved then adopt() end
  checkTallies()
  checkSeals()
end

-- The field of meta for the replica that is calling. See store.Seen.
local caller

local function takeSeen()
  local by, seen = take(), number()
  if by == '' then return end
  caller = 'seen:' .. by
  if (tonumber(call('HGET', META, caller)) or latest.serial) < seen then unsettled = true end
end

local function save()
  saveLatest()
  if caller then call('HSET', META, caller, int(latest.serial)) end
  if tallies then saveTallies() end
end

-- Takes a floor and raises the store's numbers to it, then sets Lost if that is
-- due. Looking at the keys and at the process is too slow for every mint.
local function raise(lookAtKeys, lookAtProcess)
  takeSeen()
  for _, name in ipairs(NUMBERS) do lift(name, number()) end
  local risen = {}
  for kid, floor in rows(2) do
    if tonumber(floor) > (tonumber(call('HGET', KEY_EXPIRIES, kid)) or 0) then risen[kid] = floor end
  end
  if lookAtKeys or next(risen) or not saved then examine() end
  for kid, floor in pairs(risen) do call('HSET', KEY_EXPIRIES, kid, floor) end

  local run = (lookAtProcess or unsettled) and runID()
  if run and run ~= call('HGET', META, 'run') then
    call('HSET', META, 'run', run)
    unsettled = true
  end
  if unsettled then
    readHead()
    lift('serial', latest.lost)
    latest.lost = nextSerial()
    lift('stray', latest.expiry)
    if unindexed > 0 then moveUnindexed() end
    call('HDEL', META, 'unsettled')
  end
end
