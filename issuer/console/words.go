package console

import (
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const day = 24 * time.Hour

// A pill is a status. Its tone is good, warn, bad, info or quiet.
type pill struct{ Tone, Label string }

// number writes a count with commas between its thousands.
func number(n int64) string {
	text := strconv.FormatInt(n, 10)
	for at := len(text) - 3; at > 0; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

func plural(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

// span rounds a length of time to the unit that a person would use.
func span(d time.Duration) string {
	in := func(unit time.Duration, name string) string { return plural(int64(d.Round(unit)/unit), name) }
	switch {
	case d < time.Second:
		return number(d.Milliseconds()) + " ms"
	case d.Round(time.Second) < time.Minute:
		return in(time.Second, "second")
	case d.Round(time.Minute) < time.Hour:
		return in(time.Minute, "minute")
	case d.Round(time.Hour) < 2*day:
		return in(time.Hour, "hour")
	case d < 2*365*day:
		return in(day, "day")
	}
	return in(365*day, "year")
}

// exactSpan is span for a limit, which must not be rounded.
func exactSpan(d time.Duration) string {
	for _, unit := range []struct {
		size, from time.Duration
		name       string
	}{{365 * day, 2 * 365 * day, "year"}, {day, 2 * day, "day"}, {time.Hour, 0, "hour"}, {time.Minute, 0, "minute"}} {
		if d >= unit.from && d%unit.size == 0 {
			return plural(int64(d/unit.size), unit.name)
		}
	}
	return plural(int64(d/time.Second), "second")
}

func relative(t, now time.Time) string {
	switch d := t.Sub(now); {
	case d >= time.Second:
		return "in " + span(d)
	case d > -10*time.Second:
		return "just now"
	default:
		return span(-d) + " ago"
	}
}

// showBlanks quotes a name that starts or ends with a blank.
func showBlanks(name string) string {
	if name != strings.TrimSpace(name) {
		return "“" + name + "”"
	}
	return name
}

// sentence turns an error's message into a sentence.
func sentence(message string) string {
	first, size := utf8.DecodeRuneInString(message)
	if size == 0 {
		return ""
	}
	if !strings.HasSuffix(message, ".") && !strings.HasSuffix(message, "?") {
		message += "."
	}
	return string(unicode.ToUpper(first)) + message[size:]
}
