"""The one owner of each supply's state. Nothing outside this package assigns it.

Read `table`, then `supervisor` and `switchgear`. `watching` judges a supply that is on, and
`lease`, `dose` and `holds` keep the time.

Locks are taken in this order, and never against it:

1. `Holds._stopping`, while things are stopped for a hold.
2. `Switchgear._commanding` or `Switch._lock`, while a command that may switch on is under way.
3. An instrument's `lock`, which threads take in turn, and then its link's `sending`.
4. `Supervisor.lock`, while a state changes. Its holder waits for no instrument, disk or person.
5. The locks of `Lease`, of the list of activities and of the recorder's queue, and those under
   which a halt is claimed or a thread joins an instrument's line. They guard a few assignments each.

The guard's `_marking` and `_beating` are taken with none of these held. The heartbeat takes only
those of the last rank, so a thread that is stuck with any other cannot keep the lease alive.
"""
