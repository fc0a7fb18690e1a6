package vfs

// addressSpace is 0, so that nothing is mapped. OpenBSD has no unified buffer
// cache, so a mapping would not follow the writes to its file.
func addressSpace() int64 { return 0 }
