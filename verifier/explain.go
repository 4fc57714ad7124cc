package verifier

// An Explanation tells a person how a token would fare, step by step.
type Explanation struct {
	// Claims is set if the signature is genuine, whatever else fails.
	Claims *Claims
	// Steps are in the order of the check. None follows a failed signature.
	Steps []Step
}

// A Step is one part of the check.
type Step struct {
	// Name is one of signature, time, revocation, audience, env, origin,
	// address, route, scope and rate. For a suspended token, suspension follows revocation.
	Name string
	// Err is nil if the step passes.
	Err error
}

// Err is what [Verifier.Verify] would return.
func (e Explanation) Err() error {
	for _, step := range e.Steps {
		if step.Err != nil {
			return step.Err
		}
	}
	return nil
}

// Explain runs every step of the check, and counts nothing.
func (v *Verifier) Explain(raw string, req Request) Explanation {
	now, s := v.opts.Now(), v.follower.State()
	t, _, err := v.genuine(s, raw, now)
	if err != nil {
		return Explanation{Steps: []Step{{"signature", err}}}
	}
	steps := []Step{
		{"signature", nil},
		{"time", v.checkTime(t, now)},
		{"revocation", v.checkRevocation(s, t, now)},
	}
	if err := checkSuspension(t); err != nil {
		steps = append(steps, Step{"suspension", err})
	}
	return Explanation{Claims: new(t.Claims()), Steps: append(steps, []Step{
		{"audience", v.checkAudience(t, &req)},
		{"env", v.checkEnv(t, &req)},
		{"origin", checkOrigin(t, &req)},
		{"address", checkAddress(t, &req)},
		{"route", checkRoute(t, &req)},
		{"scope", checkScopes(t, &req)},
		{"rate", checkRoom(v.room(t, &req, now))},
	}...)}
}
