//go:build !linux

package alarm

func newTimer(expired func()) timer { return newGoTimer(expired) }
