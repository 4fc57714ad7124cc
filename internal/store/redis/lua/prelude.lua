-- This stands before every script, after the constants that script.go writes.
-- A script that fails is not rolled back, so all input is checked beforehand.

local call = redis.call
local META, KEY_EXPIRIES, SET, LAPSES, LOG, CREDENTIALS, RECORDS, INDEX, PURGES, USAGE,
  AUDIT, AUDIT_INDEX, VERIFIERS, STREAMS, STREAM_TIMES, HITS = unpack(KEYS)
local TRIPLE = '>i8i8i8'

local meta = call('HMGET', META, 'format', 'serial', 'expiry')
if meta[1] and meta[1] ~= FORMAT then
  return redis.error_reply('MINTMARKFORMAT ' .. meta[1])
end
local serial, expiry = tonumber(meta[2]) or 0, tonumber(meta[3]) or 0

local time = call('TIME')
local now, micros = tonumber(time[1]), time[1] * 1e6 + time[2]

-- Lua's own conversion keeps only 14 digits.
local function int(n) return string.format('%.0f', n) end

local taken = 0
local function take()
  taken = taken + 1
  return ARGV[taken]
end
local function number() return tonumber(take()) end
local function more() return taken < #ARGV end

-- Takes a counted list of rows of up to three values, and returns its iterator.
local function rows(width)
  local count = number()
  local at, last = taken - width, taken + count * width
  taken = last
  return function()
    at = at + width
    if at < last then return ARGV[at + 1], ARGV[at + 2], ARGV[at + 3] end
  end
end

-- Comes before any other write: Redis refuses only a script's first write when
-- it is out of memory, and WAIT covers a repeat only if that writes something.
local function claim() call('HSET', META, 'format', FORMAT) end

local function saveLatest()
  call('HSET', META, 'format', FORMAT, 'serial', int(serial), 'expiry', int(expiry))
end

-- Takes a floor and raises the serial and expiries to it. Returns whether any rose.
local function raise()
  local floorSerial, floorExpiry = number(), number()
  local rose = floorSerial > serial or floorExpiry > expiry
  serial, expiry = math.max(serial, floorSerial), math.max(expiry, floorExpiry)
  for kid, floor in rows(2) do
    if tonumber(floor) > (tonumber(call('HGET', KEY_EXPIRIES, kid)) or 0) then
      call('HSET', KEY_EXPIRIES, kid, floor)
      rose = true
    end
  end
  return rose
end

local function nextSerial()
  serial = math.max(serial + 1, micros)
  return serial
end
