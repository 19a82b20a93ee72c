"""What update functions need beyond vertex programs: fibers, remote calls, scopes and the hash table."""
