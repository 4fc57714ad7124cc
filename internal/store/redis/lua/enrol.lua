-- Takes ids and packed peers, and stores those that are absent.

claim()
for id, peer in rows(2) do call('HSETNX', PEERS, id, peer) end
return 0
