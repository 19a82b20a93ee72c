"""Running updates with no barrier. Under `engine`, each layer knows only those after it.

`event_loop` moves parcels and finds the end. `team` runs a rank's lanes on its threads. `driver` is a lane's loop, and
`flights` its dealings with mirrors. `lanes` and `versions` are what lanes do to stay out of each other's way.
"""
