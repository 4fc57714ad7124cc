-- Takes ids and packed verifiers, and stores those that are absent.

claim()
for id, verifier in rows(2) do call('HSETNX', VERIFIERS, id, verifier) end
return 0
