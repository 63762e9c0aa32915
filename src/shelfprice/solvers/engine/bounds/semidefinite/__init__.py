"""The semidefinite relaxation of Ito and Fujimaki, solved at low rank."""
