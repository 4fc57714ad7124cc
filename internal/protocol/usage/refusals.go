package usage

// An Origin is one that was refused at least Count times.
type Origin struct {
	Origin string `json:"origin"`
	Count  int64  `json:"count"`
}
