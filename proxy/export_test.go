package proxy

// SetDescriptors stands in for a lower limit of the process.
func (p *Proxy) SetDescriptors(limit int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.descriptors = limit
}
