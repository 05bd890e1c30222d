"""What every folder uses: errors, argument checks, saving, tableaus, progress and figures."""
