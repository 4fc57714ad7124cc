-- This stands before every script, after the constants that script.go writes.
-- A script that fails is not rolled back, so all input is checked beforehand.

local call = redis.call
local TRIPLE = '>i8i8i8'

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
