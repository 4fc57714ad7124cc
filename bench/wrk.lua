-- Sends one request for each bearer in a file, round and round, and prints a
-- line of JSON. Arguments: the file, the wanted status, origin, method, body, and
-- a mark in the body that stands for a serial number, with the last one used.

local requests, want, thread, mark, digits, serial = {}
-- Globals, so that done() can read them from the thread.
sent, unexpected, example = 0, 0, 0

function setup(t) thread = t end

function init(args)
  want = tonumber(args[2])
  local body = args[5] ~= "" and args[5] or nil
  if body and body:find(args[6], 1, true) then
    mark, digits, serial = args[6], "%0" .. #args[6] .. "d", tonumber(args[7])
  end
  for bearer in io.lines(args[1]) do
    requests[#requests + 1] = wrk.format(args[4], nil, { Authorization = "Bearer " .. bearer, Origin = args[3] }, body)
  end
end

function request()
  sent = sent + 1
  local text = requests[(sent - 1) % #requests + 1]
  if not mark then return text end
  local from, to = text:find(mark, 1, true)
  return text:sub(1, from - 1) .. digits:format(serial + sent) .. text:sub(to + 1)
end

-- By itself, wrk takes any status under 400 for a success.
function response(status)
  if status ~= want then unexpected, example = unexpected + 1, status end
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format(
    '{"sent":%d,"answered":%d,"unexpected":%d,"example":%d,"failed":%d,"micros":%d,"p99_micros":%d}\n',
    thread:get("sent"), summary.requests, thread:get("unexpected"), thread:get("example"),
    e.connect + e.read + e.write + e.timeout, summary.duration, latency:percentile(99)))
end
