-- Takes ids and packed verifiers that have reached the replicas, and notes that,
-- unless the verifier has started or stopped since.

for id, verifier in rows(2) do
  local held = call('HGET', VERIFIERS, id)
  if held and run(held) == run(verifier) and left(held) == left(verifier) then call('HDEL', META, uncopied(id)) end
end
return 0
