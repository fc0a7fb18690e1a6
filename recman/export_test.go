package recman

// For the tests in package recman_test, which can import btree, table and cache.
var (
	OpenSimulated = openSim
	TinyLimits    = tinyLimits
)

const RaceDetector = raceDetector
