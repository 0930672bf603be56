package result

import (
	"fmt"
	"time"

	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
)

var bases = map[record.Basis]string{
	record.Given: "as given", record.Measured: "as measured", record.Estimated: "estimated from the FEs' events", record.Assumed: "assumed, since nothing shows it",
}

// Assumptions says what a result of only some links, or of several hosts, rests on.
func (r Result) Assumptions() (lines []string) {
	if r.Partial {
		lines = append(lines, "only some links were seen: failovers to CEs elsewhere are left out, and most rules are not judged")
	}
	for _, clock := range r.Clocks {
		lines = append(lines, describeClock(clock))
	}
	return lines
}

func describeClock(c observe.Clock) string {
	if c.Basis == record.Reference {
		return fmt.Sprintf("times are by the clock of %s", c.Name)
	}
	return fmt.Sprintf("the clock of %s is off by %+.3f ± %.3f ms, %s", c.Name, time.Duration(c.Offset).Seconds()*1000, time.Duration(c.Error).Seconds()*1000, bases[c.Basis])
}
