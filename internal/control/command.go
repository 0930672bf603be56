package control

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/fpchaos/fpchaos/internal/yamlfile"
)

// Command is a line for the shell, or a program and its arguments.
type Command struct {
	line  string
	words []string
}

// UnmarshalNode takes text or a list.
func (c *Command) UnmarshalNode(n *yamlfile.Node) (err error) {
	if n.Kind == yamlfile.List {
		err = yamlfile.Decode(n, &c.words)
	} else {
		err = yamlfile.Decode(n, &c.line)
	}
	if err == nil && !c.IsSet() {
		return errors.New("the command is empty")
	}
	return err
}

// IsSet reports whether there is a command.
func (c Command) IsSet() bool { return strings.TrimSpace(c.String()) != "" }

func (c Command) String() string { return c.line + strings.Join(c.words, " ") }

// Prepare passes variables, each NAME=VALUE, in the environment, so that no value
// is ever read as shell syntax. In a list, ${NAME} stands for one of them.
func (c Command) Prepare(ctx context.Context, dir string, variables []string) *exec.Cmd {
	words := append(slices.Clone(shell), c.line)
	if c.line == "" {
		var replacements []string
		for _, variable := range variables {
			name, value, _ := strings.Cut(variable, "=")
			replacements = append(replacements, "${"+name+"}", value)
		}
		words = slices.Clone(c.words)
		for i, word := range words {
			words[i] = strings.NewReplacer(replacements...).Replace(word)
		}
	}
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), variables...)
	return cmd
}
