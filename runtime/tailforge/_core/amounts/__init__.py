"""Laws of one amount, from a number, a scipy law or a loss; and mixtures and splices of laws."""
