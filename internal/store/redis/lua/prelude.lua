-- This stands before every script, after the constants that script.go writes.
-- A script that fails is not rolled back, so all input is checked beforehand.

local call = redis.call
local META, KEY_EXPIRIES, SET, LAPSES, LOG, CREDENTIALS, RECORDS, INDEX, PURGES, USAGE,
  AUDIT, AUDIT_INDEX, VERIFIERS, STREAMS, STREAM_TIMES, EXPIRIES = unpack(KEYS, 1, FIXED_KEYS)
local TRIPLE = '>i8i8i8'

local format = call('HGET', META, 'format') or '1'
if format ~= '1' and format ~= FORMAT then
  return redis.error_reply('MINTMARKFORMAT ' .. format)
end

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
local function flag() return take() == '1' end
local function more() return taken < #ARGV end

-- Takes a counted list of rows of up to five values, and returns its iterator.
local function rows(width)
  local count = number()
  local at, last = taken - width, taken + count * width
  taken = last
  return function()
    at = at + width
    if at < last then return ARGV[at + 1], ARGV[at + 2], ARGV[at + 3], ARGV[at + 4], ARGV[at + 5] end
  end
end

-- WAIT covers a repeat only if that writes something.
local function claim() call('HSET', META, 'format', format) end

-- The latest expiry that is kept under a key, or zero.
-- Adding nothing reads a score, where the ACL lacks ZSCORE.
local function kept(key) return tonumber(call('ZADD', EXPIRIES, 'XX', 'INCR', 0, key)) or 0 end

-- A section of INFO, which is empty if Redis refuses the command.
local function info(section)
  local text = redis.pcall('INFO', section)
  return type(text) == 'string' and text or ''
end

local function runID() return string.match(info('server'), 'run_id:(%x+)') end
