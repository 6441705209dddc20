"""Works out the channels of a capture that comes with no channel file."""
