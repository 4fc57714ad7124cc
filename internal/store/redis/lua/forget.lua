-- Takes ids and packed peers, and removes those that have not changed since.

for id, peer in rows(2) do
  if call('HGET', PEERS, id) == peer then call('HDEL', PEERS, id) end
end
return 0
