"""Speed measurements, and the plain versions that the library is timed and tested against."""
