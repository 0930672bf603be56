package store

import "github.com/fpchaos/fpchaos/decode"

// transaction is a two-phase commit (RFC 5810 section 4.3.1.2). It has no ID on
// the wire, so there is one at a time.
type transaction struct {
	// draft is the state as it will be if the transaction commits. If another
	// Config has come since, it is stale and the messages are run again.
	draft    *state
	stale    bool
	messages []decode.Message
	size     int
	// failure dooms the transaction.
	failure outcome

	// rollback is set from the commit on: the state without the transaction.
	rollback *state
}

// EndTransaction discards a transaction that is open, and makes one that is
// committed final.
func (s *Store) EndTransaction() { s.transaction = nil }

func (s *Store) complete() {
	if s.transaction != nil && s.transaction.rollback != nil {
		s.EndTransaction()
	}
}

// configureAlone runs a Config that is no part of a transaction, so that it
// holds whether the transaction then commits or aborts.
func (s *Store) configureAlone(m decode.Message) verdict {
	v := s.current.execute(m)
	if t := s.transaction; t != nil && t.rollback == nil {
		t.stale = true
	} else if t != nil && (!v.failed || m.Flags.Mode() > decode.ExecuteAllOrNone) {
		t.rollback.execute(m)
	}
	return v
}

func (s *Store) transact(m decode.Message, size int) verdict {
	switch m.Flags.Phase() {
	case decode.AbortTransaction:
		if s.transaction != nil && s.transaction.rollback != nil {
			s.current = s.transaction.rollback
		}
		s.EndTransaction()
		return s.current.answerAll(m, success)
	case decode.StartOfTransaction:
		s.transaction = &transaction{draft: s.current.copy()}
	}
	t := s.transaction
	if t == nil || t.rollback != nil {
		return s.current.answerAll(m, fault(decode.EInvalidFlags, "no transaction is open"))
	}
	v := t.add(s.current, m, size)
	if !v.failed && m.Flags.Phase() == decode.EndOfTransaction {
		*t, s.current = transaction{rollback: s.current}, t.draft
	}
	return v
}

func (t *transaction) add(current *state, m decode.Message, size int) verdict {
	switch t.size += size; {
	case t.failure != success:
	case m.Flags.Mode() != decode.ExecuteAllOrNone:
		t.fail(fault(decode.EInvalidFlags, "a transaction needs all-or-none"))
	case t.size > MaxTransactionSize:
		t.fail(fault(decode.EMemoryError, "the transaction is too large"))
	case t.stale && m.Flags.Phase() == decode.EndOfTransaction:
		t.redraft(current)
	}
	if t.failure != success {
		return current.answerAll(m, t.failure)
	}
	v := t.draft.execute(m)
	if t.messages = append(t.messages, m); v.failed {
		t.fail(fault(decode.EUnspecifiedError, "the transaction has failed"))
	}
	return v
}

func (t *transaction) redraft(current *state) {
	t.draft = current.copy()
	for _, m := range t.messages {
		if t.draft.execute(m).failed {
			t.fail(fault(decode.EUnspecifiedError, "a later Config conflicts with it"))
			return
		}
	}
}

func (t *transaction) fail(failure outcome) { *t = transaction{failure: failure} }
