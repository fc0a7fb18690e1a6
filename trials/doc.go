// Package trials stores types from widely used libraries, to see that each
// comes back whole or is reported. It is a module of its own, so that the
// store does not depend on those libraries.
package trials
