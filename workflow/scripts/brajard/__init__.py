"""The set-up of Brajard, Carrassi, Bocquet and Bertino (2021), with a closure for their network."""
