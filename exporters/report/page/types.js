/**
 * What view.go sends. Times are milliseconds from View.start, unless they are strings.
 * @typedef {{title: string, notes: string[], start: string, zero: number, end: number, names: Record<string, string>,
 *   result: Result, faults: Fault[], fes: FE[], texts: string[]}} View
 * @typedef {{passed: boolean, failovers: Failover[], failovers_omitted?: number, records_missed: number,
 *   probes: {sent: number, lost: number, longest_gap_ms: number}, messages: {seen: number, dropped: number, malformed: number},
 *   expectations: {name: string, wanted: string, got: string, held: boolean}[], rules: Rule[],
 *   warnings?: {warning: string, count: number, first: Finding}[], simulated?: boolean, partial?: boolean, scenario?: {seed: number, transport: string}}} Result
 * @typedef {{fe: string, from: string, to?: string, start: string, cause: string, fault?: {id: string, link: string, match?: string},
 *   detect_ms: number, backup_ms: number, associate_ms: number, restore_ms: number, total_ms: number, stuck_in?: string,
 *   probes_lost?: number, partial?: boolean}} Failover
 * @typedef {{rule: string, section: string, verdict: "pass"|"fail"|"unknown", held?: number, failed?: number, failures?: Finding[]}} Rule
 * @typedef {{fe: string, time: string, text: string, messages: {time: string, type: string, src: string, dst: string, correlator: string}[]}} Finding
 * @typedef {{id: string, from: number, to: number|null, text: string, fe?: string, mark?: boolean, fr?: boolean}} Fault
 * @typedef {{id: string, master?: string, backups?: string[], changed_at: number|null, losing?: boolean, detail?: Detail}} FE
 * @typedef {{lanes: Lane[], forwarding: Stretch[], messages: number, rungs: Rung[]}} Detail
 * @typedef {{ce: string, link: string, roles: {from: number, name: string, cause?: string}[], from_ce: Stretch[], from_fe: Stretch[]}} Lane
 * @typedef {{from: number, to: number, count: number, lost?: number}} Stretch
 * @typedef {{at: number, n: number, ce?: string, note?: string, from?: string, type?: string, channel?: string, id?: string,
 *   fate?: string, dropped?: boolean, summary?: number, tree?: number, style?: string}} Rung
 * @typedef {Node|string|false|undefined} Child
 */
