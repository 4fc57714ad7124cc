-- Takes ids and packed verifiers, and removes those that have not changed since.

for id, verifier in rows(2) do
  if call('HGET', VERIFIERS, id) == verifier then
    call('HDEL', VERIFIERS, id)
    call('HDEL', META, uncopied(id), 'seen:' .. id)
  end
end
return 0
