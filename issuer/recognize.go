package issuer

import "slices"

// IsSecret reports whether text is the secret of a credential. Unlike
// [Issuer.Authenticate], it does not count as a use of the credential.
func (i *Issuer) IsSecret(text string) bool {
	s, sum := i.secrets.Load(), hash(text)
	_, stored := i.replica.Credentials().BySecret(sum)
	return stored || slices.ContainsFunc(s.credentials, func(c configuredCredential) bool { return c.secretHash == sum })
}
