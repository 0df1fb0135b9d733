"""What a laboratory's files give with no known potential: a trap's calibration, and free energies."""
