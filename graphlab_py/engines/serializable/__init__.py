"""The serializable engine: the async driver, with Chandy and Misra's forks between blocks of vertices."""
