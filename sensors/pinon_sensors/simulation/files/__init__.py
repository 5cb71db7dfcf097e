"""Writers of the missions' formats. They share no code with the readers, so each checks the other."""
