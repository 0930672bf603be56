package result

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/verdict"
)

type junitSuite struct {
	Name      string      `xml:"name,attr"`
	Tests     int         `xml:"tests,attr"`
	Failures  int         `xml:"failures,attr"`
	Errors    int         `xml:"errors,attr"`
	Time      string      `xml:"time,attr"`
	Timestamp string      `xml:"timestamp,attr,omitempty"`
	Cases     []junitCase `xml:"testcase"`
	Output    string      `xml:"system-out"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Failure *junitFailure `xml:"failure"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes a test suite with a case for each expectation, or one for the
// run if it has none, and a case for each rule that passed or failed.
func (r Result) WriteJUnit(w io.Writer) error {
	var text strings.Builder
	_ = r.WriteText(&text, decode.ID.String)
	suite := junitSuite{Name: "fpchaos", Time: "0", Output: text.String()}
	if s := r.Scenario; s != nil {
		suite.Name, suite.Timestamp = s.Name, s.Start.Format("2006-01-02T15:04:05")
		suite.Time = fmt.Sprintf("%.3f", time.Duration(s.Duration).Seconds())
	}
	if r.Simulated {
		suite.Name += " (simulated)"
	}
	expectations := r.Expectations
	if len(expectations) == 0 {
		expectations = []Expectation{{Name: "run", Held: true}}
	}
	for _, e := range expectations {
		c := junitCase{Name: e.Name, Class: suite.Name}
		if !e.Held {
			c.Failure = &junitFailure{e.describe(), e.describe()}
			suite.Failures++
		}
		suite.Cases, suite.Tests = append(suite.Cases, c), suite.Tests+1
	}
	for _, rule := range r.Rules {
		c := junitCase{Name: rule.Rule, Class: suite.Name + ".rules"}
		if rule.Verdict == verdict.Unknown {
			continue
		} else if rule.Verdict == verdict.Fail {
			var failures strings.Builder
			rule.writeFailures(&failures, decode.ID.String)
			c.Failure = &junitFailure{"RFC 7121 section " + rule.Section, failures.String()}
			suite.Failures++
		}
		suite.Cases, suite.Tests = append(suite.Cases, c), suite.Tests+1
	}
	document, err := xml.MarshalIndent(struct {
		XMLName xml.Name   `xml:"testsuites"`
		Suite   junitSuite `xml:"testsuite"`
	}{Suite: suite}, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, document)
	}
	return err
}
