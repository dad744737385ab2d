package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
)

// arguments allows from least to most arguments, or any number from least on if most is negative.
func arguments(least, most int, wanted string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, given []string) error {
		if len(given) < least || most >= 0 && len(given) > most {
			return errkind.Invalid("%s takes %s, and was given %d; see %s --help",
				cmd.Name(), wanted, len(given), cmd.CommandPath())
		}
		return nil
	}
}

func complete(cmd *cobra.Command, flag string, words ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
}

// choice is a flag that takes one of a few words.
type choice struct {
	value *string
	words []string
}

func addChoice(cmd *cobra.Command, value *string, name, usage string, words ...string) {
	cmd.Flags().Var(choice{value, words}, name, usage)
	complete(cmd, name, words...)
}

func (c choice) String() string { return *c.value }
func (c choice) Type() string   { return strings.Join(c.words, "|") }

func (c choice) Set(word string) error {
	if word = strings.ToLower(word); !slices.Contains(c.words, word) {
		return errkind.Invalid("use one of %s", strings.Join(c.words, ", "))
	}
	*c.value = word
	return nil
}

// backendOf returns --backend. If it is empty, RADIXFHE_BACKEND decides.
func backendOf(cmd *cobra.Command) string { return cmd.Flag("backend").Value.String() }

// note tells the user something that is no result.
func note(cmd *cobra.Command, notes ...string) {
	for _, text := range notes {
		bars.clear()
		tell(cmd.ErrOrStderr(), event{Type: "note", Text: text})
	}
}

// shortened cuts the middle out of a message that a user's text has made long. Its cause is at the start, and its
// remedy at the end.
func shortened(text string) string {
	const mostRunes, kept = 1500, 400
	runes := []rune(text)
	if len(runes) <= mostRunes {
		return text
	}
	return string(runes[:kept]) + " … " + string(runes[len(runes)-kept:])
}
