package lab

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/fpchaos/fpchaos/internal/outputs"
	"github.com/fpchaos/fpchaos/internal/scenario"
)

const routesFile = "routes.txt"

func (l *Lab) routesPath() string { return filepath.Join(l.dir, routesFile) }

// WriteRoutes replaces the CEs' routes file in one go, since a CE may be starting.
func (l *Lab) WriteRoutes(count int) error {
	draft := l.routesPath() + ".new"
	err := outputs.WriteFile(draft, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "# %d routes\n", count)
		for n := 0; n < count && err == nil; n++ {
			_, err = fmt.Fprintln(w, scenario.RouteLine(n))
		}
		return err
	})
	if err != nil {
		return err
	}
	return os.Rename(draft, l.routesPath())
}
