"""From a name to bytes: files, folders, archives, pipes and object stores, through their compression."""
