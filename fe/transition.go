package fe

// HAState is a state of Figures 3 and 4 in RFC 7121.
type HAState uint8

const (
	preAssociation HAState = iota
	associated
	notAssociated
)

func (s HAState) String() string {
	return [...]string{"Pre-association", "Associated", "Not Associated"}[s]
}

// What sets a transition off.
const (
	onAttempt  = "tries to associate"
	onResponse = "association response"
	onStandby  = "finds an associated CE"
	onHandover = "CE changes master"
	onTeardown = "CE issues Teardown"
	onLoss     = "lost association"
	onCEFTI    = "CEFTI expires"
)

// Transition is an arrow of RFC 7121's state machine, with one of its causes.
type Transition struct {
	// Figure is 4 for an FE whose HAMode is hot standby, and else 3.
	Figure   int
	From, To HAState
	Cause    string
}

// Transitions returns all that the two figures have.
func Transitions() (all []Transition) {
	for figure := 3; figure <= 4; figure++ {
		add := func(from, to HAState, causes ...string) {
			for _, cause := range causes {
				all = append(all, Transition{figure, from, to, cause})
			}
		}
		add(preAssociation, preAssociation, onAttempt)
		add(preAssociation, associated, onResponse)
		add(associated, preAssociation, onHandover, onTeardown, onLoss)
		add(associated, notAssociated, onHandover, onTeardown, onLoss)
		add(notAssociated, notAssociated, onAttempt)
		add(notAssociated, preAssociation, onCEFTI)
		if add(notAssociated, associated, onResponse); figure == 4 {
			add(notAssociated, associated, onStandby)
		}
	}
	return all
}

// transit comes before the state changes, and with it perhaps the mode.
func (m *Machine) transit(to HAState, cause string) {
	if m.config.Transited == nil {
		return
	}
	figure := 3
	if m.mode() == HotStandby || m.isHot() {
		figure = 4
	}
	m.config.Transited(Transition{figure, m.state, to, cause})
}
