// Package printable makes text from files and from other machines safe to show in a terminal or a log.
package printable

import (
	"strconv"
	"strings"
	"unicode"
)

// Steers reports whether a character could steer a terminal, begin a line, or reorder the text around it.
func Steers(r rune) bool {
	return unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Text spells out such characters as Go would, so that the result is one line of valid UTF-8.
func Text(text string) string {
	var out strings.Builder
	for _, r := range text {
		if Steers(r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// Short is Text, cut to at most that many bytes.
func Short(text string, bytes int) string {
	text = Text(text)
	return strings.ToValidUTF8(strings.Clone(text[:min(len(text), bytes)]), "") // a slice would keep all of it alive
}
